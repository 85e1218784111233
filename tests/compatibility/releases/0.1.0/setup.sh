#!/bin/sh
# Makes what git cannot hold, and the tree that the kept layer was made over.
mkdir data out ../elsewhere ../tree ../tree/old ../tree/kept ../checkout
echo public >data/public
echo secret >data/secret
echo template >data/a.example
echo one >linked
ln linked twin
ln -s data/public link
ln -s ../elsewhere escape
echo "gitdir: ../elsewhere" >../checkout/.git
cd ../tree || exit
for file in changed deleted touched mode old/file kept/file; do echo before >"$file"; done
ln -s changed link
find . -exec touch -h -d @1700000000 {} +
