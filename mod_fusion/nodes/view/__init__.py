"""What rviz shows, in standard messages."""
