"""The names that people and vendors give to columns."""

OPTION_TYPES = {"call": "call", "c": "call", "put": "put", "p": "put"}

_EXPIRY = "(expiry|expiration|maturity)(date)?|expdate|expires|lasttrad(e|ing)(day|date)|ltd"
_UNDERLYING = "(underlying|futures?)"

_CONTRACT_TERMS = {
    "expiry": (f"(option)?({_EXPIRY})|exercisedate",),
    "underlying_expiry": (f"{_UNDERLYING}({_EXPIRY})",),
    "underlying_price": (f"{_UNDERLYING}(price|settle|settlement)",),
    "strike": ("strike(price)?|exerciseprice",),
    "type": ("type", "optiontype|putcall|callput|cp|pc"),
    "style": ("(exercise|option)?style",),
    "delivery_start": ("delivery(start|begin)(date)?",),
    "delivery_end": ("deliveryend(date)?",),
}

# A book's other columns pass through, so only headers that leave no doubt are taken.
BOOK_HEADERS = _CONTRACT_TERMS | {
    "underlying_type": ("underlyingtype",),
    "second_expiry": ("secondexpiry",),
    "second_price": ("secondprice",),
    "realised": ("reali[sz]ed(average)?",),
    "fixing_days": ("fixingdays",),
    "front_month": ("frontmonth",),
    "time_zone": ("timezone",),
    "quantity": ("quantity", "qty"),
    "period": ("(delivery)?period|delivery(month)?|strip|tenor",),
}

QUOTE_HEADERS = _CONTRACT_TERMS | {
    "date": (
        "date|(trade|trading|quote|business|valuation|asof|observation|price)(date|day)",
        "(settle|settlement)date|bizdt|asof|timestamp|datetime|datum|day",
        "dates|curvedate|tsref",
    ),
    "price": (
        "price|premium|(daily|final)?settle(ment)?(price|px)?|pxsettle",
        "(close|closing|last|mid|spot|option|dayahead)(price)?|pxlast|value|preis",
        "(?!.*(prior|prev|change|chg|open|high|low|strike|underlying|date|bid|ask|unit|type))"
        "(?!.*vol(?!ume)).*(price|settle).*",
    ),
    "delivery_start": ("delivery(start|begin)(date)?", "(period)?(start|begin)(date)?|from"),
    "delivery_end": ("deliveryend(date)?", "(period)?end(date)?|to"),
    "contract": (
        "contract(code|name)?|underlying(contract|symbol)?",
        "delivery(period)?|period|tenor|strip",
    ),
    "month": ("(contract|delivery)?month",),
    "year": ("(contract|delivery)?year",),
    "product": (
        "product(symbol|code)?|root",
        "symbol|ticker|code",
        "identifier|commodity|instrument|productname",
    ),
    "weight": ("weight",),
    "bid": ("bid(price)?",),
    "ask": ("(ask|offer)(price)?",),
    "implied_vol": (
        "(mid|settle|settlement)?(impl?(ied)?vol(atility)?|iv|ivol)(pct|percent)?",
        "(mid|settle|settlement|black)?(volatility|vols?|sigma)(pct|percent)?",
    ),
    "time": ("mtu|(local|start)?time|hour(ending|beginning)?|he|interval|stunde|uhrzeit|zeit",),
    "delivery_day": ("(delivery|forward|flow|gas)(date|day)",),
    "statistic": ("stat(istic)?type",),
}

# These pass through too. They are read where a row has no dates, or for its volume and its gain.
DESK_HEADERS = {
    "contract": ("contract", "contract(code|month|name)"),
    "lot_size": ("(lot|contract)size",),
    "volume_per": ("volumeper",),
    "trade_price": ("traded?price",),
}
