"""Performance estimation: the worst case of a short run over convex constraints in any dimension."""
