# `make hooks` installs these. They run the locked tools in .venv, so they need no network and agree with `make lint`.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
        require_serial: true

      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types_or: [python, markdown]
        require_serial: true

      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        files: ^(service/.*\.py|pyproject\.toml)$
        pass_filenames: false

      - id: import-linter
        name: import-linter
        entry: .venv/bin/lint-imports
        language: system
        files: ^(service/.*\.py|pyproject\.toml)$
        pass_filenames: false

      - id: lock
        name: the locks agree with the requirements
        entry: .venv/bin/python -m pytest -q --noconftest tests/test_habits.py
        language: system
        files: ^(pyproject\.toml|requirements\.lock|\.ci/dataselect\..*)$
        pass_filenames: false
