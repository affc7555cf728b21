"""A reader per sensor product."""
