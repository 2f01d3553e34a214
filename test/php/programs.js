import { existsSync, readdirSync } from 'node:fs';
import { debian, needs } from '../support/requirements.js';

const fpm = (existsSync('/usr/sbin') ? readdirSync('/usr/sbin') : []).find((name) => name.startsWith('php-fpm'));

export const LOAD_PHP = `LoadModule php_module modules/libphp.so
AddHandler application/x-httpd-php .php
<Directory @ROOT@/www>\nAllowOverride All\n</Directory>\n`;

/** Each program that can stand in for mod_php, with the options for its tests. */
export const PROGRAMS = [
  { name: 'php-fpm', path: `/usr/sbin/${fpm}`, options: needs(debian('php-fpm', 'ls /usr/sbin/php-fpm*')) },
  { name: 'php-cgi', path: '/usr/bin/php-cgi', options: needs('php') },
];
