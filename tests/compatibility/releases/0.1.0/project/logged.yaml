fs:
  deny: [data/secret]
