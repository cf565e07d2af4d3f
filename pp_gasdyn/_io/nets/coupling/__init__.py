"""The elements that tie the two nets together."""
