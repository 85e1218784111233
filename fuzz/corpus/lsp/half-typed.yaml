extends: [device.yaml, wo
fs:
  allow:
    - {path: ${HO, re
    - path: "${env:
      wr
  private: 
net: {mode: blok}
