import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

// Taken out of the environment, or a program that we start, such as php-fpm, would speak in our name.
const { NOTIFY_SOCKET } = process.env;
delete process.env.NOTIFY_SOCKET;

/** For a unit with `Type=notify`. Node has no Unix datagram sockets, so systemd's own tool sends the message. */
export async function notifyReady(): Promise<void> {
  if (NOTIFY_SOCKET)
    await promisify(execFile)('systemd-notify', ['--ready'], { env: { ...process.env, NOTIFY_SOCKET } });
}
