# Making pseudo-terminals, without reaching your others.
fs:
  private: [/dev/pts]
