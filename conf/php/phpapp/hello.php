<?php
header('Content-Type: text/plain; charset=utf-8');
echo 'Hello, ', $_GET['name'] ?? 'world', ', from PHP process ', getmypid(), ".\n";
