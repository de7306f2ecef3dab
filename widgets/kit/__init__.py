"""The parts that explorers are built from. Internal."""
