"""The kriging system and what is built on it. Arrays in, arrays out."""
