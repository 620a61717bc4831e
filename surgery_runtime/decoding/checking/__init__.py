"""What both engines check before they act: their arguments, and that no other thread is inside."""
