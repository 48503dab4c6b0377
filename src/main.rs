fn main() -> std::process::ExitCode {
    tailrisk::main()
}
