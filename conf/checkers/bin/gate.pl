#!/usr/bin/perl
# Plays all three roles of checkers.conf. FCGI_APACHE_ROLE says which one is being asked for.
use strict;
use warnings;
use FCGI;

# Sample accounts: ann with "apple" and ben with "banana". A real program would ask a database.
my %hashes = (
    ann => '$5$CqMrDCTqKIpASAPi$izxDfl8TWlEmXvNJ8SAQHxVspKakImjGrS.e3ew/6j3',
    ben => '$5$8p0vtPhUTL7Yq2nh$.TN73/k.wQR.E8MWZFJVYY5ejeNCfFwqrbKW09.z2SA',
);

my %env;
my %admits = (
    ACCESS_CHECKER => sub { ( $env{HTTP_USER_AGENT} // '' ) !~ /crawler/i },
    AUTHENTICATOR  => sub {
        my $hash = $hashes{ $env{REMOTE_USER} };
        defined $hash && crypt( $env{REMOTE_PASSWD}, $hash ) eq $hash;
    },
    # By the file, never by REQUEST_URI: that is as the client spelled it, "/ann/../ben/" included.
    AUTHORIZER => sub { index( $env{SCRIPT_FILENAME}, "$env{DOCUMENT_ROOT}/members/$env{REMOTE_USER}/" ) == 0 },
);

my $request = FCGI::Request( \*STDIN, \*STDOUT, \*STDERR, \%env );
while ( $request->Accept() >= 0 ) {
    my $role = $env{FCGI_APACHE_ROLE};
    if ( $admits{$role}->() ) {
        # The handler gets each Variable- header as a variable. The client never sees it.
        print "Status: 200\r\nVariable-PASSED_$role: yes\r\n\r\n";
    }
    else {
        print "Status: 401\r\n\r\n";
    }
}
