"""From predictions to walks, with one file for each planner."""
