"""What a fitted model does with rows that it has not seen. See docs/new-rows.md."""
