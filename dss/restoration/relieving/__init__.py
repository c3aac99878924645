"""End overloads and voltages past their limits, with no fault to restore."""
