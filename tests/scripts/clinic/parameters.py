DEFAULT_NURSES = 2


class Scenario:
    def __init__(self, nurses=DEFAULT_NURSES, gap=5.0, care=8.0):
        if nurses < 1:
            raise ValueError("A clinic needs a nurse.")
        self.nurses, self.gap, self.care = nurses, gap, care
        self.wages = 40 * nurses
