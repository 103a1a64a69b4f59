"""The paper's method: three levels of particle swarms, with an assignment inside the middle one."""
