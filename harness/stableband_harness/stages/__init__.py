"""Where cells run. A stage launches, signals, delivers and advances time; it judges nothing."""
