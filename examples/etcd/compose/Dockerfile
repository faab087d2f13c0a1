FROM scratch
ADD rootfs.tar /
CMD ["etcd"]
