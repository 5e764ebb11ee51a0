"""Step (i) as the user's guide has it, on the augmented Lagrangian F itself."""
