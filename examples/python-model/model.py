"""Your own model: a function from variables to the objectives, then the constraints. The figures are made up."""


def evaluate(x):
    dam_height, turbine_flow = x
    cost = 0.02 * dam_height**2 + 0.3 * turbine_flow  # millions
    power = 0.9 * 9.81e-3 * dam_height * turbine_flow  # MW
    return cost, power, cost - 150  # a constraint is met at or below 0
