"""Results as HoloViews elements. No physics happens here."""
