"""Long calculations: their workers, the memory that those may use, and the choice of device."""
