"""The wind 10 m above the ground, from weather models' files, a station's table, or Open-Meteo."""
