"""One processing step per file, written once against the array namespace."""
