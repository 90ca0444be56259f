"""Panel's buttons, menus and text boxes in the page's look, and our own widgets where those fall short."""
