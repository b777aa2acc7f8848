"""People counted by cell and state: one meaning of contact and measures for the engines that count."""
