"""From a user's frame and arguments to blocks of whole clusters."""
