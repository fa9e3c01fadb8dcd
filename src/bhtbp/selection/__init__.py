"""How method "auto" chooses its engine and its prior, and when it doubts its answer."""
