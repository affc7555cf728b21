"""Readers that give one `Scene`, and writers whose files appear whole or not at all."""
