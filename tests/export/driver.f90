! Calls UANISOHYPER_INV as Abaqus documents it, once for each line of standard input.
program driver
  implicit none
  character(len=80) :: name = 'GCANN_MEAN'
  integer :: nfibers, ninv, numprops, incmpflag, status
  double precision :: ua(2), unused(1) = 0
  double precision, allocatable :: ainv(:), zeta(:), ui1(:), ui2(:), ui3(:), props(:)

  read (*, *) nfibers, ninv, numprops, incmpflag
  allocate (ainv(ninv), ui1(ninv), ui2(ninv*(ninv + 1)/2), ui3(ninv*(ninv + 1)/2))
  allocate (zeta(nfibers*(nfibers - 1)/2), props(numprops))
  do
    read (*, *, iostat=status) ainv, zeta, props
    if (status /= 0) exit
    ua = 7; ui1 = 7; ui2 = 7; ui3 = 7  ! nothing may rest on their being zero
    call uanisohyper_inv(ainv, ua, zeta, nfibers, ninv, ui1, ui2, ui3, 0d0, 1, name, incmpflag, 1, &
                         0, unused, 0, unused, unused, numprops, props)
    write (*, '(*(es26.17e3))') ua, ui1, ui2, ui3
  end do
end program
