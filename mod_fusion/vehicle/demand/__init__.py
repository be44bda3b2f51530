"""The demand models, which estimate where users are. Each has a subpackage of its own."""
