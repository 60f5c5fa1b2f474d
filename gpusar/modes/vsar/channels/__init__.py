"""The line of receivers, and what makes its channels alike."""
