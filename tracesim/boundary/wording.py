"""Messages are written for the commands. This puts them in the words of a Python call."""

import re
import shlex
from collections.abc import Iterable
from contextvars import ContextVar

_IMPORT = "tracesim.import_log"
# The flags that Python has too, under the function to name where the one that was called lacks the argument.
_FLAGS = {
    _IMPORT: "complete decimal encoding model outcome-is servers sheet time-format time-unit",
    "tracesim.generate": "events force paired seed set shards time wide",
    "analyze.estimate": "absolute-precision by controls estimator extend level max-events measure min-cycles precision "
    "scheduler scheme stopping workers",
    "analyze.compare": "scales",
    "analyze.coverage": "runs truth",
    "analyze.series": "column restart-at",
    "analyze.sweep": "exact keep target vary",
}
_HOMES = {flag: function for function, flags in _FLAGS.items() for flag in flags.split()}
_RENAMED = {"set": "settings", "measure": "measures"}
_SWITCHES = ("complete", "controls", "exact", "extend", "force", "paired", "wide")
# Each of these flags is a key of `columns`.
_ROLE = "--(?:job|station|arrival|start|departure|wait|service|visit|date|class|outcome|replication)(?![\\w-])"
_COMMANDS = {
    **{f"tracesim {name}": f"tracesim.{name}" for name in ("check", "convert", "extend", "generate")},
    **{f"analyze {name}": f"analyze.{name}" for name in ("compare", "cycles", "diff", "estimate", "exact", "sweep")},
    "tracesim import": _IMPORT,
    "analyze report": "analyze.write_report",
}
_MARKS = re.compile(r"--\w|`| -m")
_NUMBER = r"\d+(?:\.\d+)?(?:e\d+)?"
_VALUE = rf"'[^']*'|{_NUMBER}%?(?!\w)"
# What else is a flag's value, and not the next word of the sentence.
_VALUES = {
    "decimal": r"[.,](?= )",
    "scheduler": r"\S+(?=: )",
    "scheme": r"(?:[a-z]+[-:]|splitting|replications|auto)\S*?(?=[.,;]?(?:\s|$))",
    "set": r"[^,]+?(?=: )",
    "time-format": r"number\b",
    "vary": r"[^\s=]+=.*?(?=: |\.$| or )|\S+(?=: | has no | takes )",
}
_FLAG = "|".join(rf"--{flag}(?![\w-])(?: (?:{_VALUE}|{_VALUES.get(flag, _VALUE)}))?" for flag in _HOMES)
_ROLES = rf"{_ROLE}(?: none\b|(?:(?:,| and|,? or) {_ROLE})*)"
# The first that matches wins. What is in no named group is left alone.
_PHRASES = "|".join(
    [
        # An item in a list of the user's names.
        r"(?<=[:,] )--[\w-]+(?=[,.]| and \d+ more)",
        r"`(?P<command>(?:tracesim|analyze) [^`]*)`",
        rf"(?<![^\s(])(?:(?P<roles>{_ROLES})|(?P<flag>{_FLAG}|-m(?=[.,])))(?![\w/=-]|\.\w)",
        # A name or a cell in quotes, or another program's command.
        r"""(?<!\w)(?P<quote>['"`]).*?(?P=quote)(?!\w)""",
    ]
)


class Wording:
    """How to speak to the caller of a function that has these `parameters`, and was given these `texts`."""

    def __init__(self, parameters: Iterable[str], texts: Iterable[str] = ()) -> None:
        self._parameters = set(parameters)
        self._texts = sorted({text for text in texts if _MARKS.search(text)}, key=len, reverse=True)

    def __call__(self, message: str) -> str:
        if not _MARKS.search(message):
            return message
        given = "".join(rf"{re.escape(text)}(?![\w-])|" for text in self._texts if text in message)
        return re.sub(given + _PHRASES, self._reworded, message)

    def _reworded(self, found: re.Match[str]) -> str:
        if found["command"]:
            return f"`{_call(found['command'])}`"
        if found["roles"]:
            return self._columns(found["roles"])
        if found["flag"]:
            flag, _, value = ("--measure" if found["flag"] == "-m" else found["flag"])[2:].partition(" ")
            return self._argument(flag, value, is_label=found.string.startswith(":", found.end()))
        return found[0]

    def _columns(self, flags: str) -> str:
        if flags == "--replication" and "replication" in self._parameters:
            return "replication="
        is_off = flags.endswith(" none")
        groups = (re.findall(r"--(\w+)", group) for group in re.split(",? or ", flags))
        tables = (", ".join(f"{role!r}: {None if is_off else '...'}" for role in group) for group in groups)
        return " or ".join(self._of(_IMPORT, "columns", f"columns={{{table}}}") for table in tables)

    def _argument(self, flag: str, value: str, is_label: bool) -> str:
        name = _RENAMED.get(flag, flag.replace("-", "_"))
        if name in ("scheme", "estimator") and f"{name}s" in self._parameters:
            name += "s"
        if flag in _SWITCHES:
            written = f"{name}=True" + f" {value}" * bool(value)
        elif not value:
            written = name if is_label and name in self._parameters else f"{name}="
        elif flag in ("set", "vary", "outcome-is"):
            key, equals, item = value.strip("'").partition("=")
            written = f"{name}={{{key!r}: {item!r}}}" if equals else f"{name}[{key!r}]"
        else:
            is_literal = value.startswith("'") or re.fullmatch(_NUMBER, value)
            written = f"{name}={value if is_literal else repr(value)}"
        return self._of(_HOMES[flag], name, written)

    def _of(self, home: str, name: str, written: str) -> str:
        return written if name in self._parameters else f"{home}({written}{'...' * written.endswith('=')})"


def _call(command: str) -> str:
    """Write a command as a call, unless Python has none like it."""
    function = _COMMANDS.get(" ".join(command.split(" ")[:2]))
    if function and re.fullmatch(r"\w+ \w+( MODEL| RUN| -o RUN)*", command):
        return function
    extension = re.fullmatch(rf"tracesim extend ('.*'|[^\s']+)(?: --(events|time) ({_NUMBER}))?", command)
    if not extension:
        return command
    length = f", {extension[2]}={extension[3]}" if extension[2] else ""
    return f"{function}({shlex.split(extension[1])[0]!r}{length})"


current_wording: ContextVar[Wording | None] = ContextVar("current_wording", default=None)


def for_caller(message: str) -> str:
    """Word a message that reaches the user neither as an error, nor in a result, nor through `progress`."""
    wording = current_wording.get()
    return wording(message) if wording else message
