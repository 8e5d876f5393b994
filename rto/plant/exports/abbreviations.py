"""What the abbreviations of time zones mean, in hours east of UTC."""

NO_ZONE = ("h", "hr", "hrs", "hs", "uhr", "uur", "lt", "local")  # other words that follow a time

# Each of these has one meaning everywhere.
OFFSETS = {
    name: hours
    for hours, names in {
        0: "Z UT UTC GMT WET",
        1: "WEST CET MEZ",
        2: "CEST MESZ EET SAST",
        3: "EEST",
        8: "AWST HKT SGT",
        9: "JST KST",
        9.5: "ACST",
        10: "AEST",
        10.5: "ACDT",
        11: "AEDT",
        12: "NZST",
        13: "NZDT",
    }.items()
    for name in names.split()
}

# These have several, or are often written all year round, so the user names the zone.
PLACES: dict[str, dict[str, tuple[float, ...]]] = {
    "EST": {"America/New_York": (-5,), "Australia/Brisbane": (10,)},
    "EDT": {"America/New_York": (-4,)},
    "ET": {"America/New_York": (-5, -4)},
    "CST": {"America/Chicago": (-6,), "Asia/Shanghai": (8,)},
    "CDT": {"America/Chicago": (-5,)},
    "CT": {"America/Chicago": (-6, -5)},
    "MST": {"America/Denver": (-7,), "America/Phoenix": (-7,)},
    "MDT": {"America/Denver": (-6,)},
    "MT": {"America/Denver": (-7, -6)},
    "PST": {"America/Los_Angeles": (-8,), "Asia/Manila": (8,)},
    "PDT": {"America/Los_Angeles": (-7,)},
    "PT": {"America/Los_Angeles": (-8, -7)},
    "AKST": {"America/Anchorage": (-9,)},
    "AKDT": {"America/Anchorage": (-8,)},
    "HST": {"Pacific/Honolulu": (-10,)},
    "AST": {"America/Halifax": (-4,), "Asia/Riyadh": (3,)},
    "ADT": {"America/Halifax": (-3,)},
    "BRT": {"America/Sao_Paulo": (-3,)},
    "BRST": {"America/Sao_Paulo": (-2,)},
    "BST": {"Europe/London": (1,), "Asia/Dhaka": (6,)},
    "IST": {"Asia/Kolkata": (5.5,), "Europe/Dublin": (1,), "Asia/Jerusalem": (2,)},
    "MSK": {"Europe/Moscow": (3,)},
    "GST": {"Asia/Dubai": (4,)},
    "WAT": {"Africa/Lagos": (1,)},
    "WIB": {"Asia/Jakarta": (7,)},
    "ICT": {"Asia/Bangkok": (7,)},
    "MYT": {"Asia/Kuala_Lumpur": (8,)},
}
