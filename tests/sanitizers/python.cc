// Python with the sanitizers' runtime, which must be there before an instrumented library loads.

// NOLINTBEGIN(*-identifier-naming): other projects' names
extern "C" int Py_BytesMain(int argc, char** argv);

// The interpreter leaves memory behind by design.
extern "C" int __lsan_is_turned_off() { return 1; }
// NOLINTEND(*-identifier-naming)

int main(int argc, char** argv) { return Py_BytesMain(argc, argv); }
