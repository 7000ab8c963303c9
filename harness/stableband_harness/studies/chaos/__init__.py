"""Random networks under random faults, in the simulator. One seed fixes a whole trial."""
