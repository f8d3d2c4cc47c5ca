"""Work that is repeated on simulated rows: its workers, its progress bar, and the tests."""
