"""The structures' machinery. Nothing here knows any one structure."""
