"""What is on the screen: the page, its sidebar, headline, tabs and widgets, and the report."""
