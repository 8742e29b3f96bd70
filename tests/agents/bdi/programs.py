"""Short programs for tests."""

from garagelab.agents.bdi.parser import parse_program


def text(beliefs="", start="", percepts=(), rules="", plans="", rest=""):
    """With one line to each part, the parts stand on lines 2, 4, 6, 8, 10 and 11."""
    sensed = " ".join(f"^[{name}] when [{name}]." for name in percepts)
    return (
        f"INITIAL BELIEFS AND GOALS\n{beliefs}\nINITIAL ACTIONS\n{start}\nPERCEPTION PROCESS\n{sensed}\n"
        f"REASONING\n{rules}\nEXECUTABLE PLANS\n{plans}\n{rest}"
    )


def program(**parts):
    return parse_program(text(**parts), "test.sej")
