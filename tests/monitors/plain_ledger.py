"""Positions and P&L from shares and cash alone, with nothing of Tailwatch in it.

It never reverses a trade. It strikes the trade from its list, and adds the list up again from the start.
"""

from collections import defaultdict


class PlainLedger:
    def __init__(self, opening, prices):
        """`opening` is by (book, symbol)."""
        self._opening, self.prices = opening, dict(prices)
        self._trades, self._actions = [], []
        self._at_close = self._worth(), self._fees()

    def fill(self, time, book, symbol, quantity, price, fee, id):
        trade = {"time": time, "book": book, "symbol": symbol, "id": id}
        self._trades.append(trade | {"quantity": quantity, "price": price, "fee": fee})
        return self._trades[-1]

    def cancel(self, trade):
        trade.update(quantity=0.0, fee=0.0)

    def correct(self, trade, quantity, price):
        trade.update(quantity=quantity, price=price)

    def split(self, time, symbol, ratio):
        self._actions.append((time, "split", symbol, ratio))
        self.prices[symbol] /= ratio

    def dividend(self, time, symbol, amount):
        self._actions.append((time, "dividend", symbol, amount))
        self.prices[symbol] -= amount

    def rename(self, time, symbol, to):
        self._actions.append((time, "rename", symbol, to))
        self.prices[to] = self.prices.pop(symbol)

    def spinoff(self, time, symbol, to, ratio, price):
        self._actions.append((time, "spinoff", symbol, (to, ratio)))
        self.prices[symbol] -= ratio * price
        self.prices[to] = price

    def close(self):
        self._at_close = self._worth(), self._fees()

    def positions(self, books):
        held = defaultdict(float)
        for (book, symbol), quantity in self._added_up()[0].items():
            held[symbol] += quantity * (book in books)
        return {symbol: quantity for symbol, quantity in held.items() if abs(quantity) > 1e-6}

    def pnl(self, books):
        """Since the last close, before fees."""
        return sum(self._worth()[book] - self._at_close[0][book] for book in books)

    def fees(self, books):
        return sum(self._fees()[book] - self._at_close[1][book] for book in books)

    def _fees(self):
        fees = defaultdict(float)
        for trade in self._trades:
            fees[trade["book"]] += trade["fee"]
        return fees

    def _worth(self):
        shares, worth = self._added_up()
        for (book, symbol), quantity in shares.items():
            worth[book] += quantity * self.prices[symbol]
        return worth

    def _added_up(self):
        shares, cash = defaultdict(float, self._opening), defaultdict(float)
        steps = [
            *self._actions,
            *((trade["time"], "trade", trade["symbol"], trade) for trade in self._trades),
        ]
        for _, what, symbol, terms in sorted(steps, key=lambda step: step[0]):
            if what == "trade":
                shares[terms["book"], symbol] += terms["quantity"]
                cash[terms["book"]] -= terms["quantity"] * terms["price"]
                continue
            for book in [book for book, held in shares if held == symbol]:
                if what == "split":
                    shares[book, symbol] *= terms
                elif what == "dividend":
                    cash[book] += shares[book, symbol] * terms
                elif what == "rename":
                    shares[book, terms] += shares.pop((book, symbol))
                else:
                    shares[book, terms[0]] += shares[book, symbol] * terms[1]
        return shares, cash
