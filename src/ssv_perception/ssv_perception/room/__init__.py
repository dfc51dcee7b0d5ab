"""What lasts from frame to frame: the still room, and which space has been seen."""
