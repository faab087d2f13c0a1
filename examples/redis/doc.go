// Package redis has system files for Redis, alone and with Sentinel, and their tests.
package redis
