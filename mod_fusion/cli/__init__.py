"""The `mod-fusion` command."""
