"""What every layer uses: errors, checked arrays, exact numbers, atomic files and the workers."""
