"""`codawatch rename ...`"""

from typing import Annotated

import typer

from codawatch import times
from codawatch.errors import UsageError
from codawatch.terminal import options
from codawatch.terminal.output import tell

Old = Annotated[str, typer.Argument(metavar="OLD", help="The name that the results are stored under.")]
New = Annotated[str, typer.Argument(metavar="NEW", help="The name that they are to have.")]


def volcano(old: Old, new: New, config: options.SettingsFile = options.DEFAULT_SETTINGS) -> None:
    """Move a volcano's results, alerts and silences to another name. Stop the service first."""
    from codawatch.products.renaming import rename_volcano

    settings = options.settings_from(config)
    old = _cleaned(old, "OLD")
    new = _cleaned(new, "NEW")
    with options.existing_store(settings) as store:
        rename_volcano(store, settings, old, new, times.now())
    _tell_done("volcano", old, new, is_in_settings=any(named.name == new for named in settings.volcanoes))


def band(
    old: Old, new: New, volcano: options.VolcanoName = None, config: options.SettingsFile = options.DEFAULT_SETTINGS
) -> None:
    """Move a band's results, imports, alerts and silences to another name. Stop the service first."""
    from codawatch.products.renaming import rename_band

    settings = options.settings_from(config)
    chosen = options.only_volcano(settings, volcano)
    old = _cleaned(old, "OLD")
    new = _cleaned(new, "NEW")
    with options.existing_store(settings) as store:
        rename_band(store, settings, chosen, old, new, times.now())
    _tell_done("band", old, new, is_in_settings=any(named.name == new for named in chosen.bands))


def _cleaned(name: str, argument: str) -> str:
    from codawatch.config.fields import clean_name

    try:
        return clean_name(name)
    except ValueError as error:
        raise UsageError(f"{argument} {error}") from None


def _tell_done(kind: str, old: str, new: str, *, is_in_settings: bool) -> None:
    first_step = "" if is_in_settings else "change its name in the settings, then "
    tell(f'{kind} "{old}" is now "{new}"; {first_step}start the service or `codawatch run`')
