"""Cross-validation, its folds, and the selection of inputs that rests on it."""
