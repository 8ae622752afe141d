"""What a rock is made of: colour, gloss and fine relief as a function of the place in the solid."""
