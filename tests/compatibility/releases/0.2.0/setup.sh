#!/bin/sh
# Makes what git cannot hold.
echo TOKEN=secret >.env
echo public >notes
echo secret >server.key
git init -q
