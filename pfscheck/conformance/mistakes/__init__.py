"""Known implementation mistakes, each modeled as a `Method`."""
