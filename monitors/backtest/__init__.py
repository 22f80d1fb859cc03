"""How each book's forecasts have turned out: exceptions, tests, and the capital that follows."""
