"""Model files: versioned JSON, written whole or not at all, and read without running any code."""
