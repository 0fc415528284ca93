//! TCP-MD5 (RFC 2385). No maintained crate sets this socket option, so here is the project's only `unsafe`.

use std::io;
use std::net::IpAddr;

use tokio::net::TcpSocket;

pub const LONGEST_KEY: usize = 80;

/// Has the kernel sign what it sends to `peer`, and drop what that sends unsigned. The address must be
/// of the socket's family.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
pub fn require(socket: &TcpSocket, peer: IpAddr, key: &[u8]) -> io::Result<()> {
    use std::os::fd::AsRawFd;

    // `struct tcp_md5sig`: a `sockaddr_storage`, flags, a prefix length, the key's length, an interface and the key.
    const STORAGE: usize = 128;
    let mut option = [0u8; STORAGE + 8 + LONGEST_KEY];
    let mut put = |at: usize, bytes: &[u8]| option[at..at + bytes.len()].copy_from_slice(bytes);
    match peer {
        IpAddr::V4(address) => put(4, &address.octets()),
        IpAddr::V6(address) => put(8, &address.octets()),
    }
    put(0, &(if peer.is_ipv4() { libc::AF_INET } else { libc::AF_INET6 } as u16).to_ne_bytes());
    put(STORAGE + 2, &(key.len() as u16).to_ne_bytes());
    put(STORAGE + 8, key);
    let (value, length) = (option.as_ptr().cast(), option.len() as libc::socklen_t);
    // SAFETY: the descriptor is open while `socket` is borrowed, and the kernel only reads `length` bytes of `option`.
    match unsafe { libc::setsockopt(socket.as_raw_fd(), libc::IPPROTO_TCP, libc::TCP_MD5SIG, value, length) }
    {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

#[cfg(not(target_os = "linux"))]
pub fn require(_: &TcpSocket, _: IpAddr, _: &[u8]) -> io::Result<()> {
    Err(io::Error::other("TCP-MD5 is offered only on Linux"))
}
