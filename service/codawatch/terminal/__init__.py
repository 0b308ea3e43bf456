"""What the commands of all products share: options, output and logs."""
