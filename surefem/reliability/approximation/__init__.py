"""Methods that follow the gradient of g: FOSM, FORM and SORM."""
