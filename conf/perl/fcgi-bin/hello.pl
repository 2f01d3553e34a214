#!/usr/bin/perl
use strict;
use warnings;
use CGI::Fast;

my $served = 0;
while (my $query = CGI::Fast->new) {
  $served++;
  my $name = $query->param('name') // 'world';
  print $query->header(-type => 'text/plain', -charset => 'utf-8');
  print "Hello, $name, from Perl process $$. This is its request number $served.\n";
}
