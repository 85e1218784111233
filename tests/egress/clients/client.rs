fn main() -> std::io::Result<()> {
    let host = std::env::args().nth(1).unwrap();
    let mut peer = std::net::TcpStream::connect((host.as_str(), 7))?;
    std::io::copy(&mut peer, &mut std::io::stdout()).map(drop)
}
