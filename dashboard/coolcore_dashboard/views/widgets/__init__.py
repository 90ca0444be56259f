"""The page's own small widgets. They are plain DOM, so that many of them load and update quickly."""
