"""Group plumes into sources, and tell how often and how much each emits."""
