# Each prints the page of the host in its argument.
all: client-go client-musl client-rust client.jar

client-go: client.go
	GOCACHE=$(CURDIR)/go-cache go build -o $@ $<
client-musl: client.c
	musl-gcc -static -o $@ $<
client-rust: client.rs
	rustc -C link-arg=-s -o $@ $<
client.jar: Client.java
	javac -d . $< && jar cfe $@ Client Client.class
