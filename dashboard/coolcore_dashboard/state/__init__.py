"""What a visitor has set: the inputs, their controls, their history and their link. It imports no view."""
