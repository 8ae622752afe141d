"""One conforming mesh of grains, the matrix around them, and a layer between the two."""
