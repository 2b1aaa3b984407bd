"""Sample file formats."""
