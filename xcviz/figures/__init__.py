"""What each figure shows, with no state and no widgets: `views`, and what they share."""
