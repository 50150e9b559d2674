"""Sets of tasks: one agent for many plants and formulas, and its exact score on those that it has never seen."""
