api_version: assay/v1
fs:
  allow: [/srv/data]
net:
  allow: ["443"]
