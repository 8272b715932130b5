"""The guarantees of the paper on a problem of the user's own."""
